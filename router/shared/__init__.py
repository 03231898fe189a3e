"""What replicas share through Redis. Every part works alone when Redis gives no answer."""
