"""The one reader of tables and series, in the forms that people save them, and the CSV writer."""
