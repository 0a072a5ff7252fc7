"""Pictures and reports of results. Nothing imports matplotlib or plotly until one is asked for."""
