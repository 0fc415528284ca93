<?xml version="1.0" encoding="UTF-8"?>
<network xmlns="http://sndlib.zib.de/network" version="1.0">
  <meta><unit>GBITPERSEC</unit></meta>
  <networkStructure>
    <nodes coordinatesType="geographical">
      <node id="Zürich"><coordinates><x>8.54</x><y>47.38</y></coordinates></node>
      <node id="Genève"><coordinates><x>6.14</x><y>46.2</y></coordinates></node>
      <node id="Bern"><coordinates><x>7.45</x><y>46.95</y></coordinates></node>
    </nodes>
    <links>
      <link id="L1">
        <source>Zürich</source><target>Genève</target>
        <preInstalledModule><capacity>100.0</capacity></preInstalledModule>
      </link>
      <link id="L2">
        <source>Genève</source><target>Bern</target>
        <additionalModules><addModule><capacity>2.5</capacity></addModule></additionalModules>
      </link>
      <link id="L3">
        <source>Bern</source><target>Zürich</target>
        <preInstalledModule><capacity>40.0</capacity></preInstalledModule>
      </link>
    </links>
  </networkStructure>
  <demands>
    <demand id="D1"><source>Zürich</source><target>Bern</target><demandValue>1.2505</demandValue></demand>
    <demand id="D2"><source>Bern</source><target>Genève</target><demandValue>0.3</demandValue></demand>
  </demands>
</network>
