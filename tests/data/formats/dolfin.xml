<dolfin nsmap="{'dolfin': 'https://fenicsproject.org/'}">
  <mesh celltype="triangle" dim="2">
    <vertices size="6">
      <vertex index="0" x="0.0" y="0.0" />
      <vertex index="1" x="1.0" y="0.0" />
      <vertex index="2" x="2.0" y="0.0" />
      <vertex index="3" x="0.0" y="1.0" />
      <vertex index="4" x="1.0" y="1.0" />
      <vertex index="5" x="2.0" y="1.0" />
    </vertices>
    <cells size="4">
      <triangle index="0" v0="0" v1="1" v2="4" />
      <triangle index="1" v0="0" v1="4" v2="3" />
      <triangle index="2" v0="1" v1="2" v2="5" />
      <triangle index="3" v0="1" v1="5" v2="4" />
    </cells>
  </mesh>
</dolfin>