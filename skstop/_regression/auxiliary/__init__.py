"""Small networks that imitate given answers. Only `training` imports torch."""
