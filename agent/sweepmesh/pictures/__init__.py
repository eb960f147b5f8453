"""What a snapshot says about its camera. It is pure: pictures go in, and a verdict comes out.

Every module but `verdict` needs numpy and Pillow, which are the extra `[pictures]`.
"""
