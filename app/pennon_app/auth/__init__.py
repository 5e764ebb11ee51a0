"""Who is calling, and how often they may: API keys, sign-ins and rate limits."""
