"""Covariance estimators, one a file. `registry` names them."""
