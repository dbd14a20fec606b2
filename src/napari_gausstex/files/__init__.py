"""Images on disk. Each format's library is imported only when such a file is met."""
