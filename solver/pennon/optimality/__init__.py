"""What a point is: the KKT test on the user's model, and the reasons why a point is no optimum."""
