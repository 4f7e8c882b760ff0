"""Hours that clear together: the hourly auctions as blocks of one model, and what ties them."""
