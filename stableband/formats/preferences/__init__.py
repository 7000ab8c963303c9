"""What each cell wants and may use: utilities, rankings and an operator's constraints."""
