// A round pillar along z, 1 µm thick and 2 µm high, centred on the origin. Lengths in µm.
SetFactory("OpenCASCADE");
Mesh.MeshSizeMin = 0.148;
Mesh.MeshSizeMax = 0.148;

Cylinder(1) = {0, 0, -1, 0, 0, 2, 0.5};
Mesh.OptimizeNetgen = 1;  // the flattest tetrahedron sets the time step

Physical Volume("pillar") = {1};
Physical Surface("surface") = {1};
Physical Surface("top") = {2};
Physical Surface("bottom") = {3};
