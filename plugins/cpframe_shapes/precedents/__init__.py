"""The background for which a stretch is normal if one like it occurs elsewhere."""
