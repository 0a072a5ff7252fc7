"""The stages from which `auto` builds a column's forecast, one a file. `choice` has their order."""
