"""The abdominal repair: a wall that moves, the implant on it, and what its tacks hold."""
