"""Daily data and option chains from Yahoo, through yfinance."""
