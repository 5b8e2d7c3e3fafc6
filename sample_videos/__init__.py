"""Small clips to try dynsr on, and the script that makes them."""
