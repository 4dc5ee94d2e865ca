"""The qderive command. It holds no mathematics."""
