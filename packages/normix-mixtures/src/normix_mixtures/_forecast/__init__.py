"""The methods of forecasting one portfolio's risk, behind the protocols of `protocols`."""
