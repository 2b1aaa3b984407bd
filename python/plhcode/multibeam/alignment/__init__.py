"""What the gateway learns from reports about its feeds, and how it shifts them."""
