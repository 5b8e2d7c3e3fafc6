"""What the footage says about itself: noise, blur, compression, lighting and cuts."""
