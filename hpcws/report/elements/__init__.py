"""What tables and figures are made of, whatever they show and wherever they go."""
