"""How capture histories arise: their statistics, their probability, and new ones."""
