"""How the ranks' records reach the store."""
