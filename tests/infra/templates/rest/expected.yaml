# Written by `gatelet template`. Put resources of your own in resources.yaml.
# Checksum: 13bf8a65a7022cd0
AWSTemplateFormatVersion: '2010-09-09'
Transform: AWS::Serverless-2016-10-31
Description: An API gateway made with Gatelet.

Parameters:
  EuExampleComCertificateArn:
    Type: String
    Description: The ARN of an ACM certificate for eu.example.com, in this region.
    AllowedPattern: ^arn:[a-z-]+:acm:.+:certificate/.+$
    ConstraintDescription: must be the ARN of an ACM certificate

  EuExampleComZoneId:
    Type: String
    Description: The id of a Route 53 zone in which to make the record for eu.example.com. Empty if you make it.
    Default: ''
    AllowedPattern: ^(Z[A-Z0-9]+)?$

  UsExampleComCertificateArn:
    Type: String
    Description: The ARN of an ACM certificate for us.example.com, in this region.
    AllowedPattern: ^arn:[a-z-]+:acm:.+:certificate/.+$
    ConstraintDescription: must be the ARN of an ACM certificate

  UsExampleComZoneId:
    Type: String
    Description: The id of a Route 53 zone in which to make the record for us.example.com. Empty if you make it.
    Default: ''
    AllowedPattern: ^(Z[A-Z0-9]+)?$

  LogRetentionDays:
    Type: Number
    Description: How many days logs are kept.
    Default: 30
    AllowedValues: [1, 3, 5, 7, 14, 30, 60, 90, 120, 150, 180, 365, 400, 545, 731, 1096, 1827, 2192, 2557, 2922, 3288, 3653]

  ThrottleRate:
    Type: Number
    Description: Requests a second for each route key, from all callers. It caps a flood's Lambda and DynamoDB use.
    Default: 500
    MinValue: 1

  ThrottleBurst:
    Type: Number
    Description: Requests that may come at once for each route key, before ThrottleRate applies.
    Default: 1000
    MinValue: 1

  LogClientAddresses:
    Type: String
    Description: 'How a client''s address is logged: in full, masked to its /24 or /48, or not at all.'
    Default: full
    AllowedValues: [full, masked, none]

  LogLine:
    Type: String
    Description: A lean line has only what usage needs, and no metrics for the dashboard. It costs about half.
    Default: full
    AllowedValues: [full, lean]

  LogLambdaLines:
    Type: String
    Description: Whether Lambda logs START, END and REPORT for each request.
    Default: 'false'
    AllowedValues: ['true', 'false']

  Tracing:
    Type: String
    Description: Whether X-Ray records a segment for sampled requests. X-Ray charges for it.
    Default: 'false'
    AllowedValues: ['true', 'false']

  SubnetIds:
    Type: String
    Description: Subnets for the routes, if back ends are private.
    Default: ''
    AllowedPattern: ^(subnet-[0-9a-f]+(,subnet-[0-9a-f]+)*)?$
    ConstraintDescription: must be empty, or ids such as subnet-0a1b,subnet-2c3d without spaces

  SecurityGroupIds:
    Type: String
    Description: Security groups for the routes, if subnets are given.
    Default: ''
    AllowedPattern: ^(sg-[0-9a-f]+(,sg-[0-9a-f]+)*)?$
    ConstraintDescription: must be empty, or ids such as sg-0a1b,sg-2c3d without spaces

  WebAdapterArm64:
    Type: String
    Description: The ARN of the Lambda Web Adapter's layer, from the account on.
    Default: 753240598075:layer:LambdaAdapterLayerArm64:28
    AllowedPattern: ^[0-9]{12}:layer:[A-Za-z0-9_-]+:[0-9]+$
    ConstraintDescription: must be ACCOUNT:layer:NAME:VERSION

  WebAclArn:
    Type: String
    Description: The ARN of a regional AWS WAF web ACL to put in front of all routes. Empty for none.
    Default: ''
    AllowedPattern: ^(arn:[a-z-]+:wafv2:.+:regional/webacl/.+)?$
    ConstraintDescription: must be empty, or the ARN of a regional web ACL

  CreateDashboard:
    Type: String
    Description: Whether to make a CloudWatch dashboard. An account's first three are free.
    Default: 'true'
    AllowedValues: ['true', 'false']

  AlarmTopic:
    Type: String
    Description: The ARN of an SNS topic for alarms on errors and latency. Empty for no alarms.
    Default: ''
    AllowedPattern: ^(arn:[a-z-]+:sns:.+)?$

  AlarmLatencyMs:
    Type: Number
    Description: The 95th percentile of latency above which the alarm goes off.
    Default: 2000
    MinValue: 1

Rules:
  SubnetIdsNeedSecurityGroupIds:
    RuleCondition: !Not [!Equals [!Ref SubnetIds, '']]
    Assertions:
      - Assert: !Not [!Equals [!Ref SecurityGroupIds, '']]
        AssertDescription: SubnetIds needs SecurityGroupIds too.

  SecurityGroupIdsNeedSubnetIds:
    RuleCondition: !Not [!Equals [!Ref SecurityGroupIds, '']]
    Assertions:
      - Assert: !Not [!Equals [!Ref SubnetIds, '']]
        AssertDescription: SecurityGroupIds needs SubnetIds too.

Conditions:
  HasEuExampleComZone: !Not [!Equals [!Ref EuExampleComZoneId, '']]

  HasUsExampleComZone: !Not [!Equals [!Ref UsExampleComZoneId, '']]

  HasLambdaLines: !Equals [!Ref LogLambdaLines, 'true']

  IsTraced: !Equals [!Ref Tracing, 'true']

  InVpc: !And [!Not [!Equals [!Ref SubnetIds, '']], !Not [!Equals [!Ref SecurityGroupIds, '']]]

  HasWebAcl: !Not [!Equals [!Ref WebAclArn, '']]

  HasDashboard: !Equals [!Ref CreateDashboard, 'true']

  HasAlarms: !Not [!Equals [!Ref AlarmTopic, '']]

Resources:
  EuExampleComDomain:
    Type: AWS::ApiGatewayV2::DomainName
    Properties:
      DomainName: eu.example.com
      DomainNameConfigurations:
        - EndpointType: REGIONAL
          SecurityPolicy: TLS_1_2
          CertificateArn: !Ref EuExampleComCertificateArn

  EuExampleComMapping:
    Type: AWS::ApiGatewayV2::ApiMapping
    Properties:
      DomainName: !Ref EuExampleComDomain
      ApiId: !Ref EuExampleComRestApi
      Stage: !Ref EuExampleComRestApi.Stage

  EuExampleComRecord:
    Type: AWS::Route53::RecordSet
    Condition: HasEuExampleComZone
    Properties:
      HostedZoneId: !Ref EuExampleComZoneId
      Name: !Ref EuExampleComDomain
      Type: A
      AliasTarget:
        DNSName: !GetAtt EuExampleComDomain.RegionalDomainName
        HostedZoneId: !GetAtt EuExampleComDomain.RegionalHostedZoneId

  UsExampleComDomain:
    Type: AWS::ApiGatewayV2::DomainName
    DependsOn: EuExampleComDomain
    Properties:
      DomainName: us.example.com
      DomainNameConfigurations:
        - EndpointType: REGIONAL
          SecurityPolicy: TLS_1_2
          CertificateArn: !Ref UsExampleComCertificateArn

  UsExampleComMapping:
    Type: AWS::ApiGatewayV2::ApiMapping
    Properties:
      DomainName: !Ref UsExampleComDomain
      ApiId: !Ref UsExampleComRestApi
      Stage: !Ref UsExampleComRestApi.Stage

  UsExampleComRecord:
    Type: AWS::Route53::RecordSet
    Condition: HasUsExampleComZone
    Properties:
      HostedZoneId: !Ref UsExampleComZoneId
      Name: !Ref UsExampleComDomain
      Type: A
      AliasTarget:
        DNSName: !GetAtt UsExampleComDomain.RegionalDomainName
        HostedZoneId: !GetAtt UsExampleComDomain.RegionalHostedZoneId

  TracingPolicy:
    Type: AWS::IAM::ManagedPolicy
    Condition: IsTraced
    Properties:
      PolicyDocument:
        Version: '2012-10-17'
        Statement:
          - Effect: Allow
            Action:
              - xray:PutTelemetryRecords
              - xray:PutTraceSegments
            Resource: '*'

  VpcPolicy:
    Type: AWS::IAM::ManagedPolicy
    Condition: InVpc
    Properties:
      PolicyDocument:
        Version: '2012-10-17'
        Statement:
          - Effect: Allow
            Action:
              - ec2:AssignPrivateIpAddresses
              - ec2:CreateNetworkInterface
              - ec2:DeleteNetworkInterface
              - ec2:UnassignPrivateIpAddresses
              - ec2:DescribeNetworkInterfaces
              - ec2:DescribeSubnets
            Resource: '*'
          - Effect: Deny
            Action:
              - ec2:AssignPrivateIpAddresses
              - ec2:CreateNetworkInterface
              - ec2:DeleteNetworkInterface
              - ec2:UnassignPrivateIpAddresses
            Resource: '*'
            Condition:
              'Null':
                lambda:SourceFunctionArn: 'false'

  BaseLayer:
    Type: AWS::Serverless::LayerVersion
    Metadata:
      BuildMethod: makefile
      ContextPath: .
      BuildArchitecture: arm64
    Properties:
      LayerName: !Sub ${AWS::StackName}-base
      Description: gatelet, its dependencies and shared/.
      ContentUri: functions
      CompatibleRuntimes: [python3.13]
      CompatibleArchitectures: [arm64]
      RetentionPolicy: Delete

  StreamLayer:
    Type: AWS::Serverless::LayerVersion
    Metadata:
      BuildMethod: makefile
      ContextPath: .
      BuildArchitecture: arm64
    Properties:
      LayerName: !Sub ${AWS::StackName}-stream
      Description: gatelet[stream], its dependencies and shared/.
      ContentUri: functions
      CompatibleRuntimes: [python3.13]
      CompatibleArchitectures: [arm64]
      RetentionPolicy: Delete

  FeedFunction:
    Type: AWS::Serverless::Function
    Metadata:
      BuildMethod: makefile
      ContextPath: .
    Properties:
      Description: /feed/*
      CodeUri: functions/feed
      Handler: gatelet-stream.sh
      Runtime: python3.13
      Architectures: [arm64]
      MemorySize: 512
      Timeout: 27
      Layers:
        - !Ref StreamLayer
        - !Sub arn:${AWS::Partition}:lambda:${AWS::Region}:${WebAdapterArm64}
      Role: !GetAtt FeedRole.Arn
      LoggingConfig:
        LogGroup: !Ref FeedLogs
        LogFormat: !If [HasLambdaLines, Text, JSON]
        SystemLogLevel: !If
          - HasLambdaLines
          - !Ref AWS::NoValue
          - WARN
      Environment:
        Variables:
          AWS_LAMBDA_EXEC_WRAPPER: /opt/bootstrap
          AWS_LWA_HOST: 127.0.0.1
          AWS_LWA_INVOKE_MODE: response_stream
          AWS_LWA_PORT: '8090'
          AWS_LWA_READINESS_CHECK_PROTOCOL: tcp
          GATELET_FOLDER: feed
          GATELET_LOG_ADDRESSES: !Ref LogClientAddresses
          GATELET_LOG_LINE: !Ref LogLine
          GATELET_STACK: !Ref AWS::StackName
          GATELET_TRACING: !Ref Tracing
      VpcConfig: !If
        - InVpc
        - SubnetIds: !Split [',', !Ref SubnetIds]
          SecurityGroupIds: !Split [',', !Ref SecurityGroupIds]
        - !Ref AWS::NoValue
      Tracing: !If [IsTraced, Active, PassThrough]

  FeedRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: '2012-10-17'
        Statement:
          - Effect: Allow
            Principal:
              Service: lambda.amazonaws.com
            Action: sts:AssumeRole
      ManagedPolicyArns:
        - !If
          - InVpc
          - !Ref VpcPolicy
          - !Ref AWS::NoValue
        - !If
          - IsTraced
          - !Ref TracingPolicy
          - !Ref AWS::NoValue
      Policies:
        - PolicyName: needs
          PolicyDocument:
            Version: '2012-10-17'
            Statement:
              - Effect: Allow
                Action:
                  - logs:CreateLogStream
                  - logs:PutLogEvents
                Resource: !GetAtt FeedLogs.Arn

  FeedLogs:
    Type: AWS::Logs::LogGroup
    Properties:
      RetentionInDays: !Ref LogRetentionDays

  ShopFunction:
    Type: AWS::Serverless::Function
    Metadata:
      BuildMethod: makefile
      ContextPath: .
    Properties:
      Description: /shop/*
      CodeUri: functions/shop
      Handler: handler.handler
      Runtime: python3.13
      Architectures: [arm64]
      MemorySize: 512
      Timeout: 26
      Layers: [!Ref BaseLayer]
      Role: !GetAtt ShopRole.Arn
      LoggingConfig:
        LogGroup: !Ref ShopLogs
        LogFormat: !If [HasLambdaLines, Text, JSON]
        SystemLogLevel: !If
          - HasLambdaLines
          - !Ref AWS::NoValue
          - WARN
      Environment:
        Variables:
          GATELET_FOLDER: shop
          GATELET_LOG_ADDRESSES: !Ref LogClientAddresses
          GATELET_LOG_LINE: !Ref LogLine
          GATELET_STACK: !Ref AWS::StackName
          GATELET_TRACING: !Ref Tracing
      VpcConfig: !If
        - InVpc
        - SubnetIds: !Split [',', !Ref SubnetIds]
          SecurityGroupIds: !Split [',', !Ref SecurityGroupIds]
        - !Ref AWS::NoValue
      Tracing: !If [IsTraced, Active, PassThrough]

  ShopRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: '2012-10-17'
        Statement:
          - Effect: Allow
            Principal:
              Service: lambda.amazonaws.com
            Action: sts:AssumeRole
      ManagedPolicyArns:
        - !If
          - InVpc
          - !Ref VpcPolicy
          - !Ref AWS::NoValue
        - !If
          - IsTraced
          - !Ref TracingPolicy
          - !Ref AWS::NoValue
      Policies:
        - PolicyName: needs
          PolicyDocument:
            Version: '2012-10-17'
            Statement:
              - Effect: Allow
                Action:
                  - logs:CreateLogStream
                  - logs:PutLogEvents
                Resource: !GetAtt ShopLogs.Arn

  ShopLogs:
    Type: AWS::Logs::LogGroup
    Properties:
      RetentionInDays: !Ref LogRetentionDays

  StatusFunction:
    Type: AWS::Serverless::Function
    Metadata:
      BuildMethod: makefile
      ContextPath: .
    Properties:
      Description: /shop/status
      CodeUri: functions/status
      Handler: handler.handler
      Runtime: python3.13
      Architectures: [arm64]
      MemorySize: 512
      Timeout: 26
      Layers: [!Ref BaseLayer]
      Role: !GetAtt StatusRole.Arn
      LoggingConfig:
        LogGroup: !Ref StatusLogs
        LogFormat: !If [HasLambdaLines, Text, JSON]
        SystemLogLevel: !If
          - HasLambdaLines
          - !Ref AWS::NoValue
          - WARN
      Environment:
        Variables:
          GATELET_FOLDER: status
          GATELET_LOG_ADDRESSES: !Ref LogClientAddresses
          GATELET_LOG_LINE: !Ref LogLine
          GATELET_STACK: !Ref AWS::StackName
          GATELET_TRACING: !Ref Tracing
      VpcConfig: !If
        - InVpc
        - SubnetIds: !Split [',', !Ref SubnetIds]
          SecurityGroupIds: !Split [',', !Ref SecurityGroupIds]
        - !Ref AWS::NoValue
      Tracing: !If [IsTraced, Active, PassThrough]

  StatusRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: '2012-10-17'
        Statement:
          - Effect: Allow
            Principal:
              Service: lambda.amazonaws.com
            Action: sts:AssumeRole
      ManagedPolicyArns:
        - !If
          - InVpc
          - !Ref VpcPolicy
          - !Ref AWS::NoValue
        - !If
          - IsTraced
          - !Ref TracingPolicy
          - !Ref AWS::NoValue
      Policies:
        - PolicyName: needs
          PolicyDocument:
            Version: '2012-10-17'
            Statement:
              - Effect: Allow
                Action:
                  - logs:CreateLogStream
                  - logs:PutLogEvents
                Resource: !GetAtt StatusLogs.Arn

  StatusLogs:
    Type: AWS::Logs::LogGroup
    Properties:
      RetentionInDays: !Ref LogRetentionDays

  UserFunction:
    Type: AWS::Serverless::Function
    Metadata:
      BuildMethod: makefile
      ContextPath: .
    Properties:
      Description: /users/{id}
      CodeUri: functions/user
      Handler: handler.handler
      Runtime: python3.13
      Architectures: [arm64]
      MemorySize: 512
      Timeout: 26
      Layers: [!Ref BaseLayer]
      Role: !GetAtt UserRole.Arn
      LoggingConfig:
        LogGroup: !Ref UserLogs
        LogFormat: !If [HasLambdaLines, Text, JSON]
        SystemLogLevel: !If
          - HasLambdaLines
          - !Ref AWS::NoValue
          - WARN
      Environment:
        Variables:
          GATELET_FOLDER: user
          GATELET_LOG_ADDRESSES: !Ref LogClientAddresses
          GATELET_LOG_LINE: !Ref LogLine
          GATELET_STACK: !Ref AWS::StackName
          GATELET_TRACING: !Ref Tracing
      VpcConfig: !If
        - InVpc
        - SubnetIds: !Split [',', !Ref SubnetIds]
          SecurityGroupIds: !Split [',', !Ref SecurityGroupIds]
        - !Ref AWS::NoValue
      Tracing: !If [IsTraced, Active, PassThrough]

  UserRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: '2012-10-17'
        Statement:
          - Effect: Allow
            Principal:
              Service: lambda.amazonaws.com
            Action: sts:AssumeRole
      ManagedPolicyArns:
        - !If
          - InVpc
          - !Ref VpcPolicy
          - !Ref AWS::NoValue
        - !If
          - IsTraced
          - !Ref TracingPolicy
          - !Ref AWS::NoValue
      Policies:
        - PolicyName: needs
          PolicyDocument:
            Version: '2012-10-17'
            Statement:
              - Effect: Allow
                Action:
                  - logs:CreateLogStream
                  - logs:PutLogEvents
                Resource: !GetAtt UserLogs.Arn

  UserLogs:
    Type: AWS::Logs::LogGroup
    Properties:
      RetentionInDays: !Ref LogRetentionDays

  RestApiWebAcl:
    Type: AWS::WAFv2::WebACLAssociation
    Condition: HasWebAcl
    Properties:
      ResourceArn: !Sub arn:${AWS::Partition}:apigateway:${AWS::Region}::/restapis/${RestApi}/stages/${RestApi.Stage}
      WebACLArn: !Ref WebAclArn

  RestApi:
    Type: AWS::Serverless::Api
    Properties:
      StageName: api
      OpenApiVersion: 3.0.1
      EndpointConfiguration:
        Type: REGIONAL
      BinaryMediaTypes: ['*~1*']
      MethodSettings:
        - ResourcePath: /*
          HttpMethod: '*'
          ThrottlingRateLimit: !Ref ThrottleRate
          ThrottlingBurstLimit: !Ref ThrottleBurst
      GatewayResponses:
        MISSING_AUTHENTICATION_TOKEN:
          StatusCode: 404
          ResponseTemplates:
            application/json: '{"type": "about:blank", "title": "Not Found", "status": 404, "detail": "No route matches this path and method.", "request_id": "$context.requestId"}'
      FailOnWarnings: true
      DefinitionBody:
        openapi: 3.0.1
        info:
          title: !Ref AWS::StackName
          version: '1.0'
        paths:
          /shop:
            x-amazon-apigateway-any-method:
              responses: {}
              x-amazon-apigateway-integration:
                type: aws_proxy
                httpMethod: POST
                uri: !Sub arn:${AWS::Partition}:apigateway:${AWS::Region}:lambda:path/2015-03-31/functions/${ShopFunction.Arn}/invocations
          /shop/{proxy+}:
            x-amazon-apigateway-any-method:
              parameters:
                - name: proxy
                  in: path
                  required: true
                  schema:
                    type: string
              responses: {}
              x-amazon-apigateway-integration:
                type: aws_proxy
                httpMethod: POST
                uri: !Sub arn:${AWS::Partition}:apigateway:${AWS::Region}:lambda:path/2015-03-31/functions/${ShopFunction.Arn}/invocations
          /shop/status:
            get:
              responses: {}
              x-amazon-apigateway-integration:
                type: aws_proxy
                httpMethod: POST
                uri: !Sub arn:${AWS::Partition}:apigateway:${AWS::Region}:lambda:path/2015-03-31/functions/${StatusFunction.Arn}/invocations
            head:
              responses: {}
              x-amazon-apigateway-integration:
                type: aws_proxy
                httpMethod: POST
                uri: !Sub arn:${AWS::Partition}:apigateway:${AWS::Region}:lambda:path/2015-03-31/functions/${StatusFunction.Arn}/invocations
            post:
              responses: {}
              x-amazon-apigateway-integration:
                type: aws_proxy
                httpMethod: POST
                uri: !Sub arn:${AWS::Partition}:apigateway:${AWS::Region}:lambda:path/2015-03-31/functions/${ShopFunction.Arn}/invocations
            put:
              responses: {}
              x-amazon-apigateway-integration:
                type: aws_proxy
                httpMethod: POST
                uri: !Sub arn:${AWS::Partition}:apigateway:${AWS::Region}:lambda:path/2015-03-31/functions/${ShopFunction.Arn}/invocations
            patch:
              responses: {}
              x-amazon-apigateway-integration:
                type: aws_proxy
                httpMethod: POST
                uri: !Sub arn:${AWS::Partition}:apigateway:${AWS::Region}:lambda:path/2015-03-31/functions/${ShopFunction.Arn}/invocations
            delete:
              responses: {}
              x-amazon-apigateway-integration:
                type: aws_proxy
                httpMethod: POST
                uri: !Sub arn:${AWS::Partition}:apigateway:${AWS::Region}:lambda:path/2015-03-31/functions/${ShopFunction.Arn}/invocations
            options:
              responses: {}
              x-amazon-apigateway-integration:
                type: aws_proxy
                httpMethod: POST
                uri: !Sub arn:${AWS::Partition}:apigateway:${AWS::Region}:lambda:path/2015-03-31/functions/${ShopFunction.Arn}/invocations

  ShopFunctionRestApiPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref ShopFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${RestApi}/*

  StatusFunctionRestApiPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref StatusFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${RestApi}/*

  EuExampleComRestApiWebAcl:
    Type: AWS::WAFv2::WebACLAssociation
    Condition: HasWebAcl
    Properties:
      ResourceArn: !Sub arn:${AWS::Partition}:apigateway:${AWS::Region}::/restapis/${EuExampleComRestApi}/stages/${EuExampleComRestApi.Stage}
      WebACLArn: !Ref WebAclArn

  EuExampleComRestApi:
    Type: AWS::Serverless::Api
    Properties:
      StageName: api
      OpenApiVersion: 3.0.1
      EndpointConfiguration:
        Type: REGIONAL
      BinaryMediaTypes: ['*~1*']
      MethodSettings:
        - ResourcePath: /*
          HttpMethod: '*'
          ThrottlingRateLimit: !Ref ThrottleRate
          ThrottlingBurstLimit: !Ref ThrottleBurst
      GatewayResponses:
        MISSING_AUTHENTICATION_TOKEN:
          StatusCode: 404
          ResponseTemplates:
            application/json: '{"type": "about:blank", "title": "Not Found", "status": 404, "detail": "No route matches this path and method.", "request_id": "$context.requestId"}'
      FailOnWarnings: true
      DefinitionBody:
        openapi: 3.0.1
        info:
          title: !Sub ${AWS::StackName} eu.example.com
          version: '1.0'
        servers:
          - url: /
        paths:
          /feed:
            x-amazon-apigateway-any-method:
              responses: {}
              x-amazon-apigateway-integration:
                type: aws_proxy
                httpMethod: POST
                uri: !Sub arn:${AWS::Partition}:apigateway:${AWS::Region}:lambda:path/2021-11-15/functions/${FeedFunction.Arn}/response-streaming-invocations
                responseTransferMode: STREAM
                timeoutInMillis: 37000
          /feed/{proxy+}:
            x-amazon-apigateway-any-method:
              parameters:
                - name: proxy
                  in: path
                  required: true
                  schema:
                    type: string
              responses: {}
              x-amazon-apigateway-integration:
                type: aws_proxy
                httpMethod: POST
                uri: !Sub arn:${AWS::Partition}:apigateway:${AWS::Region}:lambda:path/2021-11-15/functions/${FeedFunction.Arn}/response-streaming-invocations
                responseTransferMode: STREAM
                timeoutInMillis: 37000
          /shop:
            x-amazon-apigateway-any-method:
              responses: {}
              x-amazon-apigateway-integration:
                type: aws_proxy
                httpMethod: POST
                uri: !Sub arn:${AWS::Partition}:apigateway:${AWS::Region}:lambda:path/2015-03-31/functions/${ShopFunction.Arn}/invocations
          /shop/{proxy+}:
            x-amazon-apigateway-any-method:
              parameters:
                - name: proxy
                  in: path
                  required: true
                  schema:
                    type: string
              responses: {}
              x-amazon-apigateway-integration:
                type: aws_proxy
                httpMethod: POST
                uri: !Sub arn:${AWS::Partition}:apigateway:${AWS::Region}:lambda:path/2015-03-31/functions/${ShopFunction.Arn}/invocations
          /shop/status:
            get:
              responses: {}
              x-amazon-apigateway-integration:
                type: aws_proxy
                httpMethod: POST
                uri: !Sub arn:${AWS::Partition}:apigateway:${AWS::Region}:lambda:path/2015-03-31/functions/${StatusFunction.Arn}/invocations
            head:
              responses: {}
              x-amazon-apigateway-integration:
                type: aws_proxy
                httpMethod: POST
                uri: !Sub arn:${AWS::Partition}:apigateway:${AWS::Region}:lambda:path/2015-03-31/functions/${StatusFunction.Arn}/invocations
            post:
              responses: {}
              x-amazon-apigateway-integration:
                type: aws_proxy
                httpMethod: POST
                uri: !Sub arn:${AWS::Partition}:apigateway:${AWS::Region}:lambda:path/2015-03-31/functions/${ShopFunction.Arn}/invocations
            put:
              responses: {}
              x-amazon-apigateway-integration:
                type: aws_proxy
                httpMethod: POST
                uri: !Sub arn:${AWS::Partition}:apigateway:${AWS::Region}:lambda:path/2015-03-31/functions/${ShopFunction.Arn}/invocations
            patch:
              responses: {}
              x-amazon-apigateway-integration:
                type: aws_proxy
                httpMethod: POST
                uri: !Sub arn:${AWS::Partition}:apigateway:${AWS::Region}:lambda:path/2015-03-31/functions/${ShopFunction.Arn}/invocations
            delete:
              responses: {}
              x-amazon-apigateway-integration:
                type: aws_proxy
                httpMethod: POST
                uri: !Sub arn:${AWS::Partition}:apigateway:${AWS::Region}:lambda:path/2015-03-31/functions/${ShopFunction.Arn}/invocations
            options:
              responses: {}
              x-amazon-apigateway-integration:
                type: aws_proxy
                httpMethod: POST
                uri: !Sub arn:${AWS::Partition}:apigateway:${AWS::Region}:lambda:path/2015-03-31/functions/${ShopFunction.Arn}/invocations
      DisableExecuteApiEndpoint: true

  FeedFunctionEuExampleComRestApiPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref FeedFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${EuExampleComRestApi}/*

  ShopFunctionEuExampleComRestApiPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref ShopFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${EuExampleComRestApi}/*

  StatusFunctionEuExampleComRestApiPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref StatusFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${EuExampleComRestApi}/*

  UsExampleComRestApiWebAcl:
    Type: AWS::WAFv2::WebACLAssociation
    Condition: HasWebAcl
    Properties:
      ResourceArn: !Sub arn:${AWS::Partition}:apigateway:${AWS::Region}::/restapis/${UsExampleComRestApi}/stages/${UsExampleComRestApi.Stage}
      WebACLArn: !Ref WebAclArn

  UsExampleComRestApi:
    Type: AWS::Serverless::Api
    Properties:
      StageName: api
      OpenApiVersion: 3.0.1
      EndpointConfiguration:
        Type: REGIONAL
      BinaryMediaTypes: ['*~1*']
      MethodSettings:
        - ResourcePath: /*
          HttpMethod: '*'
          ThrottlingRateLimit: !Ref ThrottleRate
          ThrottlingBurstLimit: !Ref ThrottleBurst
      GatewayResponses:
        MISSING_AUTHENTICATION_TOKEN:
          StatusCode: 404
          ResponseTemplates:
            application/json: '{"type": "about:blank", "title": "Not Found", "status": 404, "detail": "No route matches this path and method.", "request_id": "$context.requestId"}'
      FailOnWarnings: true
      DefinitionBody:
        openapi: 3.0.1
        info:
          title: !Sub ${AWS::StackName} us.example.com
          version: '1.0'
        servers:
          - url: /
        paths:
          /shop:
            x-amazon-apigateway-any-method:
              responses: {}
              x-amazon-apigateway-integration:
                type: aws_proxy
                httpMethod: POST
                uri: !Sub arn:${AWS::Partition}:apigateway:${AWS::Region}:lambda:path/2015-03-31/functions/${ShopFunction.Arn}/invocations
          /shop/{proxy+}:
            x-amazon-apigateway-any-method:
              parameters:
                - name: proxy
                  in: path
                  required: true
                  schema:
                    type: string
              responses: {}
              x-amazon-apigateway-integration:
                type: aws_proxy
                httpMethod: POST
                uri: !Sub arn:${AWS::Partition}:apigateway:${AWS::Region}:lambda:path/2015-03-31/functions/${ShopFunction.Arn}/invocations
          /shop/status:
            get:
              responses: {}
              x-amazon-apigateway-integration:
                type: aws_proxy
                httpMethod: POST
                uri: !Sub arn:${AWS::Partition}:apigateway:${AWS::Region}:lambda:path/2015-03-31/functions/${StatusFunction.Arn}/invocations
            head:
              responses: {}
              x-amazon-apigateway-integration:
                type: aws_proxy
                httpMethod: POST
                uri: !Sub arn:${AWS::Partition}:apigateway:${AWS::Region}:lambda:path/2015-03-31/functions/${StatusFunction.Arn}/invocations
            post:
              responses: {}
              x-amazon-apigateway-integration:
                type: aws_proxy
                httpMethod: POST
                uri: !Sub arn:${AWS::Partition}:apigateway:${AWS::Region}:lambda:path/2015-03-31/functions/${ShopFunction.Arn}/invocations
            put:
              responses: {}
              x-amazon-apigateway-integration:
                type: aws_proxy
                httpMethod: POST
                uri: !Sub arn:${AWS::Partition}:apigateway:${AWS::Region}:lambda:path/2015-03-31/functions/${ShopFunction.Arn}/invocations
            patch:
              responses: {}
              x-amazon-apigateway-integration:
                type: aws_proxy
                httpMethod: POST
                uri: !Sub arn:${AWS::Partition}:apigateway:${AWS::Region}:lambda:path/2015-03-31/functions/${ShopFunction.Arn}/invocations
            delete:
              responses: {}
              x-amazon-apigateway-integration:
                type: aws_proxy
                httpMethod: POST
                uri: !Sub arn:${AWS::Partition}:apigateway:${AWS::Region}:lambda:path/2015-03-31/functions/${ShopFunction.Arn}/invocations
            options:
              responses: {}
              x-amazon-apigateway-integration:
                type: aws_proxy
                httpMethod: POST
                uri: !Sub arn:${AWS::Partition}:apigateway:${AWS::Region}:lambda:path/2015-03-31/functions/${ShopFunction.Arn}/invocations
          /users/{p2}:
            put:
              parameters:
                - name: p2
                  in: path
                  required: true
                  schema:
                    type: string
              responses: {}
              x-amazon-apigateway-integration:
                type: aws_proxy
                httpMethod: POST
                uri: !Sub arn:${AWS::Partition}:apigateway:${AWS::Region}:lambda:path/2015-03-31/functions/${UserFunction.Arn}/invocations
      DisableExecuteApiEndpoint: true

  ShopFunctionUsExampleComRestApiPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref ShopFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${UsExampleComRestApi}/*

  StatusFunctionUsExampleComRestApiPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref StatusFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${UsExampleComRestApi}/*

  UserFunctionUsExampleComRestApiPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref UserFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${UsExampleComRestApi}/*

  Dashboard:
    Type: AWS::CloudWatch::Dashboard
    Condition: HasDashboard
    Properties:
      DashboardBody: !Sub '{"widgets": [

        {"type": "metric", "width": 12, "height": 6, "properties": {"title": "Requests", "region": "${AWS::Region}", "metrics": [[{"id": "all", "expression": "SEARCH(''{Gatelet,api,stack} MetricName=\"Requests\" stack=\"${AWS::StackName}\"'', ''Sum'', 60)", "label": "${!PROP(''Dim.api'')}"}]], "period": 60}},

        {"type": "metric", "width": 12, "height": 6, "properties": {"title": "Latency, p95 in ms", "region": "${AWS::Region}", "metrics": [[{"id": "all", "expression": "SEARCH(''{Gatelet,api,stack} MetricName=\"Latency\" stack=\"${AWS::StackName}\"'', ''p95'', 60)", "label": "${!PROP(''Dim.api'')}"}]], "period": 60}},

        {"type": "metric", "width": 12, "height": 6, "properties": {"title": "Errors (5xx)", "region": "${AWS::Region}", "metrics": [[{"id": "all", "expression": "SEARCH(''{Gatelet,api,stack} MetricName=\"Errors\" stack=\"${AWS::StackName}\"'', ''Sum'', 60)", "label": "${!PROP(''Dim.api'')}"}]], "period": 60}},

        {"type": "metric", "width": 12, "height": 6, "properties": {"title": "Refused by a policy", "region": "${AWS::Region}", "metrics": [[{"id": "all", "expression": "SEARCH(''{Gatelet,api,stack} MetricName=\"Refusals\" stack=\"${AWS::StackName}\"'', ''Sum'', 60)", "label": "${!PROP(''Dim.api'')}"}]], "period": 60}},

        {"type": "metric", "width": 12, "height": 6, "properties": {"title": "At API Gateway, with what no function saw", "region": "${AWS::Region}", "metrics": [["AWS/ApiGateway", "Count", "ApiName", "${AWS::StackName}"], ["AWS/ApiGateway", "4XXError", "ApiName", "${AWS::StackName}"], ["AWS/ApiGateway", "5XXError", "ApiName", "${AWS::StackName}"], ["AWS/ApiGateway", "Count", "ApiName", "${AWS::StackName} eu.example.com"], ["AWS/ApiGateway", "4XXError", "ApiName", "${AWS::StackName} eu.example.com"], ["AWS/ApiGateway", "5XXError", "ApiName", "${AWS::StackName} eu.example.com"], ["AWS/ApiGateway", "Count", "ApiName", "${AWS::StackName} us.example.com"], ["AWS/ApiGateway", "4XXError", "ApiName", "${AWS::StackName} us.example.com"], ["AWS/ApiGateway", "5XXError", "ApiName", "${AWS::StackName} us.example.com"]], "period": 60, "stat": "Sum"}},

        {"type": "log", "width": 12, "height": 6, "properties": {"title": "Latest faults", "region": "${AWS::Region}", "query": "SOURCE ''${FeedLogs}'' | SOURCE ''${ShopLogs}'' | SOURCE ''${StatusLogs}'' | SOURCE ''${UserLogs}'' | filter ispresent(faults.0) | fields @timestamp, api, status, request_id, faults.0 | sort @timestamp desc | limit 50"}}

        ]}

        '

  RestApiErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: HasAlarms
    Properties:
      AlarmDescription: Over 5% of requests fail.
      Namespace: AWS/ApiGateway
      Dimensions:
        - Name: ApiName
          Value: !Ref AWS::StackName
      MetricName: 5XXError
      Statistic: Average
      Threshold: 0.05
      Period: 60
      EvaluationPeriods: 5
      DatapointsToAlarm: 3
      ComparisonOperator: GreaterThanThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]
      OKActions: [!Ref AlarmTopic]

  RestApiLatencyAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: HasAlarms
    Properties:
      AlarmDescription: Requests are slow.
      Namespace: AWS/ApiGateway
      Dimensions:
        - Name: ApiName
          Value: !Ref AWS::StackName
      MetricName: Latency
      ExtendedStatistic: p95
      Threshold: !Ref AlarmLatencyMs
      Period: 60
      EvaluationPeriods: 5
      DatapointsToAlarm: 3
      ComparisonOperator: GreaterThanThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]
      OKActions: [!Ref AlarmTopic]

  EuExampleComRestApiErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: HasAlarms
    Properties:
      AlarmDescription: Over 5% of requests fail.
      Namespace: AWS/ApiGateway
      Dimensions:
        - Name: ApiName
          Value: !Sub ${AWS::StackName} eu.example.com
      MetricName: 5XXError
      Statistic: Average
      Threshold: 0.05
      Period: 60
      EvaluationPeriods: 5
      DatapointsToAlarm: 3
      ComparisonOperator: GreaterThanThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]
      OKActions: [!Ref AlarmTopic]

  EuExampleComRestApiLatencyAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: HasAlarms
    Properties:
      AlarmDescription: Requests are slow.
      Namespace: AWS/ApiGateway
      Dimensions:
        - Name: ApiName
          Value: !Sub ${AWS::StackName} eu.example.com
      MetricName: Latency
      ExtendedStatistic: p95
      Threshold: !Ref AlarmLatencyMs
      Period: 60
      EvaluationPeriods: 5
      DatapointsToAlarm: 3
      ComparisonOperator: GreaterThanThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]
      OKActions: [!Ref AlarmTopic]

  UsExampleComRestApiErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: HasAlarms
    Properties:
      AlarmDescription: Over 5% of requests fail.
      Namespace: AWS/ApiGateway
      Dimensions:
        - Name: ApiName
          Value: !Sub ${AWS::StackName} us.example.com
      MetricName: 5XXError
      Statistic: Average
      Threshold: 0.05
      Period: 60
      EvaluationPeriods: 5
      DatapointsToAlarm: 3
      ComparisonOperator: GreaterThanThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]
      OKActions: [!Ref AlarmTopic]

  UsExampleComRestApiLatencyAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: HasAlarms
    Properties:
      AlarmDescription: Requests are slow.
      Namespace: AWS/ApiGateway
      Dimensions:
        - Name: ApiName
          Value: !Sub ${AWS::StackName} us.example.com
      MetricName: Latency
      ExtendedStatistic: p95
      Threshold: !Ref AlarmLatencyMs
      Period: 60
      EvaluationPeriods: 5
      DatapointsToAlarm: 3
      ComparisonOperator: GreaterThanThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]
      OKActions: [!Ref AlarmTopic]

Outputs:
  ApiUrl:
    Description: Where clients call.
    Value: !Sub https://${RestApi}.execute-api.${AWS::Region}.${AWS::URLSuffix}/api

  EuExampleComDnsTarget:
    Description: Where the DNS record of eu.example.com must point.
    Value: !GetAtt EuExampleComDomain.RegionalDomainName

  EuExampleComDnsTargetZoneId:
    Description: That target's hosted zone, for an alias record.
    Value: !GetAtt EuExampleComDomain.RegionalHostedZoneId

  UsExampleComDnsTarget:
    Description: Where the DNS record of us.example.com must point.
    Value: !GetAtt UsExampleComDomain.RegionalDomainName

  UsExampleComDnsTargetZoneId:
    Description: That target's hosted zone, for an alias record.
    Value: !GetAtt UsExampleComDomain.RegionalHostedZoneId
