"""The paper's algorithm: `backward` fits a policy, and `forward` plays it."""
