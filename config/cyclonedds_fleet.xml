<?xml version="1.0" encoding="UTF-8"?>
<!-- Cyclone DDS for a fleet on Wi-Fi or a VPN, where multicast cannot be relied on.
     Name this file in CYCLONEDDS_URI, and every other computer in ROS_STATIC_PEERS.
     It meets processes under fastdds_fleet.xml too. docs/network.md has the set-up. -->
<CycloneDDS xmlns="https://cdds.io/config">
  <Domain Id="any">
    <General>
      <!-- On a computer with several networks, name the fleet's:
           <Interfaces><NetworkInterface name="wlan0"/></Interfaces> -->
      <AllowMulticast>false</AllowMulticast>
      <!-- One datagram, one packet, so DDS repairs a lost piece and not a whole message. -->
      <MaxMessageSize>1360B</MaxMessageSize>
      <MaxRexmitMessageSize>1360B</MaxRexmitMessageSize>
      <FragmentSize>1200B</FragmentSize>
    </General>
    <Discovery>
      <!-- Without an index a process listens on a random port, where no static peer finds it. -->
      <ParticipantIndex>auto</ParticipantIndex>
      <!-- The most ROS processes on one computer. Announcements go to so many ports of each peer. -->
      <MaxAutoParticipantIndex>32</MaxAutoParticipantIndex>
      <!-- A peer is forgotten after six announcements are missed, and found again at the next. -->
      <SPDPInterval>10s</SPDPInterval>
      <LeaseDuration>60s</LeaseDuration>
      <Peers>
        <!-- The vehicle's own driver. ROS adds ROS_STATIC_PEERS to this list. -->
        <Peer Address="127.0.0.1"/>
      </Peers>
    </Discovery>
    <Internal>
      <!-- Linux caps this at net.core.rmem_max. -->
      <SocketReceiveBufferSize max="4MB"/>
    </Internal>
  </Domain>
</CycloneDDS>
