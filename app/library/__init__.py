"""Past runs: listing, searching and comparing them."""
