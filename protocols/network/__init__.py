"""Networks: their settings, and building and drawing them."""
