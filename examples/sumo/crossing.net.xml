<?xml version="1.0" encoding="UTF-8"?>
<!-- Two one-way streets that cross at a signal. Made with netconvert. -->
<net version="1.9">
    <location netOffset="300.00,300.00" convBoundary="0.00,0.00,400.00,400.00" origBoundary="-300.00,-300.00,100.00,100.00" projParameter="!"/>
    <edge id="main_in" from="west" to="centre" priority="-1">
        <lane id="main_in_0" index="0" speed="13.90" length="300.00" shape="0.00,298.40 296.00,298.40"/>
    </edge>
    <edge id="main_out" from="centre" to="east" priority="-1">
        <lane id="main_out_0" index="0" speed="13.90" length="100.00" shape="307.20,298.40 400.00,298.40"/>
    </edge>
    <edge id="side_in" from="south" to="centre" priority="-1">
        <lane id="side_in_0" index="0" speed="13.90" length="300.00" shape="301.60,0.00 301.60,292.80"/>
    </edge>
    <edge id="side_out" from="centre" to="north" priority="-1">
        <lane id="side_out_0" index="0" speed="13.90" length="100.00" shape="301.60,304.00 301.60,400.00"/>
    </edge>
    <tlLogic id="centre" type="static" programID="0" offset="0">
        <phase duration="42" state="Gr"/>
        <phase duration="3"  state="yr"/>
        <phase duration="42" state="rG"/>
        <phase duration="3"  state="ry"/>
    </tlLogic>
    <junction id="centre" type="traffic_light" x="300.00" y="300.00" incLanes="side_in_0 main_in_0" intLanes="" shape="300.00,304.00 307.20,300.00 303.20,292.80 296.00,296.80">
        <request index="0" response="00" foes="10"/>
        <request index="1" response="01" foes="01"/>
    </junction>
    <junction id="east" type="dead_end" x="400.00" y="300.00" incLanes="main_out_0" intLanes="" shape="400.00,296.80 400.00,300.00"/>
    <junction id="north" type="dead_end" x="300.00" y="400.00" incLanes="side_out_0" intLanes="" shape="303.20,400.00 300.00,400.00"/>
    <junction id="south" type="dead_end" x="300.00" y="0.00" incLanes="" intLanes="" shape="300.00,0.00 303.20,0.00"/>
    <junction id="west" type="dead_end" x="0.00" y="300.00" incLanes="" intLanes="" shape="0.00,300.00 0.00,296.80"/>
    <connection from="main_in" to="main_out" fromLane="0" toLane="0" tl="centre" linkIndex="1" dir="s" state="o"/>
    <connection from="side_in" to="side_out" fromLane="0" toLane="0" tl="centre" linkIndex="0" dir="s" state="O"/>
</net>
