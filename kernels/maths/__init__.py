"""Elementary functions and random numbers, with the same bits at any vector width."""
