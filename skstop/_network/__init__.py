"""The default regressor. Only `_training` imports torch, and only when a network is fitted."""
