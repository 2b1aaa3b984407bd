"""What a code is, its file, the catalogue, and decoding aligned headers."""
