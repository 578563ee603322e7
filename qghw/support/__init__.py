"""What every layer may use, and knows nothing of ciphers: files, outside tools, progress bars and pictures."""
