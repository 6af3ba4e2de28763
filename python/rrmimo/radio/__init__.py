"""USRP set-up for receiving and transmitting. Nothing here touches UHD until a radio is opened."""
