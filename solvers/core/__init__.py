"""What every solver shares and no mathematics: refusals, warnings, result types and argument checks."""
