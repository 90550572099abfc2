"""Root finders and minimisers for the two stages."""
