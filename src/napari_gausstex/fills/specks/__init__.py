"""Small and thin holes: thousands at a time, each with a model of its own neighbourhood."""
