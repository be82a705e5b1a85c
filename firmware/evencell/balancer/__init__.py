"""The balancer's stages, and the guard over every drive."""
