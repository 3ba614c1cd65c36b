"""Users' networks: edge lists, matrices, and the formats of graph programs."""
