"""Wrappers that make DynAlloc-v0 easier to learn, for single and for batched environments."""

from dynalloc_env.wrappers.bid_prices import BidPriceActions, VectorBidPriceActions
from dynalloc_env.wrappers.pacing import PacingFeatures, VectorPacingFeatures
from dynalloc_env.wrappers.profile import DemandProfile
from dynalloc_env.wrappers.shaping import ShapedReward, VectorShapedReward

__all__ = [
    "BidPriceActions",
    "DemandProfile",
    "PacingFeatures",
    "ShapedReward",
    "VectorBidPriceActions",
    "VectorPacingFeatures",
    "VectorShapedReward",
]
