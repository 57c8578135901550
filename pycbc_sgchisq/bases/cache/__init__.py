"""Where bases are placed, stored and looked up."""
