"""The Gymnasium environments, single and batched."""
