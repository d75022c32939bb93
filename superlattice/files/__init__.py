"""Arrays in files, as people save them."""
