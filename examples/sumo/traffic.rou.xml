<?xml version="1.0" encoding="UTF-8"?>
<!-- Fifteen minutes of random arrivals: 720 cars an hour on the main street, 216 on the side street. -->
<routes>
    <flow id="main" from="main_in" to="main_out" end="900" probability="0.20" departSpeed="max"/>
    <flow id="side" from="side_in" to="side_out" end="900" probability="0.06" departSpeed="max"/>
</routes>
