"""A network in containers: its images, its services, and the Compose project or engine calls that start them."""
