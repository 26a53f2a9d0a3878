"""What the ranks do: rank 0 hands out tasks, and every rank fits them."""
