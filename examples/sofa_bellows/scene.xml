<!-- The units are mm, kg and s, so pressures and Young's modulus are in kPa. body.py fills in the $$ fields. -->
<Node name="root" dt="$step_s" gravity="0 0 0">
  <RequiredPlugin name="components" pluginName="Sofa.Component.Constraint.Projective Sofa.Component.LinearSolver.Direct Sofa.Component.Mass
    Sofa.Component.MechanicalLoad Sofa.Component.ODESolver.Backward Sofa.Component.SolidMechanics.FEM.Elastic
    Sofa.Component.StateContainer Sofa.Component.Topology.Container.Constant"/>
  <DefaultAnimationLoop computeBoundingBox="false"/>
  <Node name="bellows">
    <EulerImplicitSolver rayleighStiffness="0.03" rayleighMass="0"/>
    <SparseLDLSolver template="CompressedRowSparseMatrixMat3x3d"/>
    <MeshTopology position="$points" triangles="$cavity" tetrahedra="$tetrahedra"/>
    <MechanicalObject name="nodes"/>
    <UniformMass totalMass="0.02"/>
    <TetrahedronFEMForceField method="large" youngModulus="1500" poissonRatio="0.4"/>
    <FixedProjectiveConstraint indices="$base"/>
    <SurfacePressureForceField name="cavity" pressure="0" triangleIndices="$loaded" useTangentStiffness="false"/>
  </Node>
</Node>
