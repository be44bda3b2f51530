"""What a lossy radio needs and the paper does not: numbered changes, digests and repair."""
