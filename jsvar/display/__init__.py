"""Tables, documents and figures from plain arrays and names."""
