"""The live view in a browser. Only `page` needs the `dashboard` extra."""
