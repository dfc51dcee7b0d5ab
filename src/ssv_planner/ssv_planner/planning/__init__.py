"""Planning, refining and checking whole paths under chance constraints."""
