<?xml version="1.0" encoding="ISO-8859-1"?>
<OpenGeoSysGLI>
  <name>clay</name>
  <points>
    <point id="0" x="0" y="0" z="0" name="top"/>
  </points>
</OpenGeoSysGLI>
