"""The default regressor. Only `training` imports torch, and only when a network is fitted."""
