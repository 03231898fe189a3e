# kubectl apply -k deploy/kubernetes, once the Secret exists. docs/operations.md has the steps.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - router.yaml
  - redis.yaml
# The generated name changes with the file, so that applying a change rolls the pods.
configMapGenerator:
  - name: consortium-router
    files: [routing.yaml]
images:
  - name: consortium-router
    newName: registry.example/consortium-router  # where you pushed the image
    newTag: 0.1.0
