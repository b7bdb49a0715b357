# Needs a Secret named heatwrap; docs/operations.md lists its keys.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - api.yaml
  - worker.yaml
images:
  - name: heatwrap
    newName: registry.example.org/heatwrap
    newTag: 0.3.0
