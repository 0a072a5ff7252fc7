"""Pictures of results. Nothing imports this, or matplotlib, until one is asked for."""
