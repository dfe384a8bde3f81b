<?xml version="1.0" encoding="UTF-8"?>
<!-- In a state, the first letter is the side street's light and the second the main street's. -->
<additional>
    <tlLogic id="centre" type="static" programID="tuned">
        <phase duration="{{main_green}}" state="rG"/>
        <phase duration="4" state="ry"/>
        <phase duration="{{side_green}}" state="Gr"/>
        <phase duration="4" state="yr"/>
    </tlLogic>
</additional>
