// A 2:1 slope, 5 m high, on 5 m of the same clay. To mesh it: gmsh -2 slope.geo
size = 0.8;
Point(1) = {0, 0, 0, size};
Point(2) = {30, 0, 0, size};
Point(3) = {30, 5, 0, size};
Point(4) = {20, 5, 0, size};   // the toe
Point(5) = {10, 10, 0, size};  // the crest
Point(6) = {0, 10, 0, size};
For i In {1:6}
  Line(i) = {i, i % 6 + 1};
EndFor
Curve Loop(1) = {1:6};
Plane Surface(1) = {1};
Recombine Surface{1};

Physical Surface("clay") = {1};
Physical Curve("base") = {1};
Physical Curve("sides") = {2, 6};
