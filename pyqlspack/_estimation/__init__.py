"""Fisher scoring, the two stages of QLS, and moment estimation, all as sums over blocks."""
