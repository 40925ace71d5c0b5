"""Value at risk, expected shortfall, portfolios and backtests."""
