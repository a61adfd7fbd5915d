"""What positions are worth in a book's currency, now and after moves in the market."""
