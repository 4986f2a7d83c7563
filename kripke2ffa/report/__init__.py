"""Text, JSON, pictures and HTML, made from results."""
