"""Studies of given settings: simulate one, compare two, select the best of several, choose a warm-up."""
