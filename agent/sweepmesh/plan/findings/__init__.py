"""What follows from a plan: who has which ground, with which looks, and after a loss."""
