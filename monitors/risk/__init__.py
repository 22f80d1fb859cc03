"""VaR and ES: the risk factors, the models that run on them, and their forecasts for any holdings."""
