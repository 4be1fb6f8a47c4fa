"""Reading the files that people save, and saying clearly what is wrong with them."""
