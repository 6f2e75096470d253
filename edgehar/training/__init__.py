"""Datasets, protocols, recipes, fitting, export and reports. Nothing on the live path imports this."""
