"""What a user would run in place of fastlife, each as fast as its tool allows."""
