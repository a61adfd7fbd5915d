"""How prices get in: files, a watched folder and pollers."""
