"""Derive the fitted constants of the dynamic method, and print them as they stand in calibration/dynamic/constants.py.

    python -m benchmarks.constants FOLDER_OF_BARS VIX_FILE

It reads nothing after mid-2015. As in a backtest, each stock is fitted on its last 500 to 1,000 returns, every 250
rows, and followed from there. Each step uses what the steps before it found, and none uses what the module holds now.
"""
