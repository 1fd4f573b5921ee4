"""What a data folder keeps: fits, marks, bars and chains in gvcal.db, and closes in prices.csv."""
